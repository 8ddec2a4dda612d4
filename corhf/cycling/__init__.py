"""Forecasts and analyses in turn: the one loop, its models, its checkpoints and its stores."""
