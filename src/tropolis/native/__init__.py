"""Table → schedule → machine code, for a CPU. The scan in `engine` defines what it must give."""
