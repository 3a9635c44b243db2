"""Many runs: the fundamental diagram, its phases, growth, and the cause of gridlock."""
