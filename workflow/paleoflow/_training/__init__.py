"""Step 2: from tables to a training set, its units and its folds."""
