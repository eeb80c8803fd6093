"""Where and when robots break off their work to charge."""
