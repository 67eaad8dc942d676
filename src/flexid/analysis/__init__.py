"""What a model can do, what the data says of it, and which prices would say more."""
