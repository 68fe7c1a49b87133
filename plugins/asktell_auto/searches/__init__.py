"""The searches between which `auto` hands over."""
