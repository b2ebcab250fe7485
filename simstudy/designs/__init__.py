"""Ways to assign units to arms.

A design is a dataclass of its settings with one method, `sampler(population)`. That does all the work that does not
depend on chance, and returns a function from a random generator to an arm for each unit.
"""

from simstudy.designs.bernoulli import Bernoulli as Bernoulli
from simstudy.designs.cluster import Cluster as Cluster
from simstudy.designs.complete import Complete as Complete
from simstudy.designs.rerandomized import Rerandomized as Rerandomized
from simstudy.designs.stratified import Stratified as Stratified
