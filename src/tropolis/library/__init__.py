"""Traffic blocks: roads, the paper's junction, the street junction and their lights."""
