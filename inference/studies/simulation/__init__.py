"""`simulate`: how estimators fare on tables drawn from a known population."""
