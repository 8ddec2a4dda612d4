"""The mathematics, on plain arrays whose rows are variables and whose columns are members."""
