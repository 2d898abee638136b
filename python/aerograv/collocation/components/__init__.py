"""What a survey may hold beside a stationary signal and its noise, and how each is looked for."""
