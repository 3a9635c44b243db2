"""What a result means: phases, growth, and the cause of gridlock."""
