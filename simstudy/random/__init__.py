"""Random streams: one for each replicate, many drawn together, and R's."""
