"""run.mcap: every cycle of a run, as ROS 2 messages in an MCAP file. See docs/formats.md."""

FORMAT_VERSION = 1
TOPICS = ("truth", "telemetry", "sensors", "command", "packets")
