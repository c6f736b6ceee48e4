"""The failure probability of one structure year by year. Start reading at `curve`."""
