"""`explain`: where one fund's risk comes from."""
