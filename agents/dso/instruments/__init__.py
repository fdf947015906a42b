"""What a DSO can do about the congestion that it sees coming."""
