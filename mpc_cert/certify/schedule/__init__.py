"""Share a proof out as jobs, in an order that no worker or interruption changes."""
