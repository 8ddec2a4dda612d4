"""What a user can choose, as typed models."""
