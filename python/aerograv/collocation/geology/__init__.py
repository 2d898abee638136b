"""A signal whose strength and strike follow the ground."""
