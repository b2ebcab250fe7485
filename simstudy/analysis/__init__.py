"""`estimate`: the analysis of one real trial, with its refusals, warnings and notes."""
