"""For comparison: a stateful exactly-once pass-through on Quix Streams."""

import os
import tempfile

from quixstreams import Application


def track(event, state):
    """The least state that a placer keeps: which ids are live."""
    if event["type"] == "release":
        state.delete(event["id"])
    elif "id" in event:
        state.set(event["id"], 1)
    return event


brokers, prefix = os.environ["MOORAGE_KAFKA"], os.environ["MOORAGE_TOPIC_PREFIX"]
with tempfile.TemporaryDirectory() as directory:
    app = Application(
        brokers,
        consumer_group=prefix,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=0.2,  # as long as the daemon lets a batch run
        state_dir=directory,
        loglevel="ERROR",
    )
    events = app.dataframe(app.topic(f"{prefix}.events"))
    events.apply(track, stateful=True).to_topic(app.topic(f"{prefix}.decisions"))
    app.run()
