"""From a sequence and a bench to switch positions, instructions, and the network as really built."""
