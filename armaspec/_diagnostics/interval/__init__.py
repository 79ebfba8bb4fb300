"""The confidence interval of the condition number."""
