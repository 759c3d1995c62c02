"""Network arithmetic that the estimator does not use."""
