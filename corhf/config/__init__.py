"""What a user can choose, as typed models: the schema, messages and reference come from them."""

FREE_RUN = "none"  # In place of a filter: the ensemble runs with no analyses.
