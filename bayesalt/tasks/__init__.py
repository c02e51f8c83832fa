"""Does a job: opens its files, calls the functions that users could call, and writes what it asks for."""
