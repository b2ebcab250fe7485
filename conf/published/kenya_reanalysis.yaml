paper: Zhao and Ding (2022)
about: >-
  Every adjusted fit is rank deficient. lin_mim is not identified: it lies between 0.118 and 0.120, depending on which
  columns are dropped, and has that status. The published value is the one that R's column order gives.
measures:
  count: {ours: 'theory("pattern_count")'}
  estimate: {ours: estimate()}
  se: {ours: se()}
  p_value: {ours: p_value()}
