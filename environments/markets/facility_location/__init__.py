"""Where and when to open sites under uncertain demand, after Seyedi, Candelieri, Messina and Archetti."""
