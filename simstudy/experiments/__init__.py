"""Studies, and the randomized trial as an Experiment for the engine; also the analysis of one real trial."""
