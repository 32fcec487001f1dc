"""The inner loops of the estimator."""
