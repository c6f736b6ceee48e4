"""Records in time: their dates, and the periods in which they were observed."""
