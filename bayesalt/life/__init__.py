"""Life data: units that are watched until they fail, or until the test stops."""
