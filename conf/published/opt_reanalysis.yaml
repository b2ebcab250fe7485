paper: Zhao, Ding and Li (2024)
version: We read the first arXiv preprint, of November 2023. Later versions, and the journal's, differ from it.
about: >-
  The paper's Table 2 analyses the BestAIR trial. The same analysis is run here on the open OPT trial
  (Michalowicz et al., 2006), whose results are not comparable with that table.
captions:
  estimates: The estimated effect on mean pocket depth in the OPT trial, in mm, with 95% intervals.
measures:
  estimate: &restricted {unavailable: "Table 2 needs the data of the BestAIR trial, which are restricted."}
  variance: *restricted
