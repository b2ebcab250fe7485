paper: Zhao, Ding and Li (2024)
version: We read that preprint, and not the journal's text.
about: >-
  The paper's Table 2 analyses the BestAIR trial. The same analysis is run here on the open OPT trial
  (Michalowicz et al., 2006), whose results are not comparable with that table.
captions:
  estimates: The estimated effect on mean pocket depth in the OPT trial, in mm, with 95% intervals.
measures:
  estimate: &restricted {unavailable: "Table 2 needs the data of the BestAIR trial, which are restricted."}
  variance: *restricted
