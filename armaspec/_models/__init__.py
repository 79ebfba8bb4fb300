"""statsmodels objects to generators. Nothing else in armaspec knows their insides."""
