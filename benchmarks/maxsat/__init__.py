"""MaxSAT: the race beside its peers, the ablation of the DMM, and the tuning of its schedules."""
