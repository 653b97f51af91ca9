"""What lets an interrupted run resume: the checkpoint, its folder and its lock."""
