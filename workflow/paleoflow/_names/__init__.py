"""What a taxon's name means, and which taxa of a training set it stands for."""
