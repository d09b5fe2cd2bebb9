"""The multicast protocols, one file each, and the state that they share."""
