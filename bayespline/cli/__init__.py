"""The command: its options, its report and its output."""
