"""What every pool kind and policy must do, checked on any stream of events."""

import json

from moorage import Decision, Engine
from moorage.replay.audit.logs import audit

ARRIVALS = {"demand", "racks", "vm", "job", "flow", "app"}


def _raise(error):
    raise error


def strict_engine(**options):
    """An engine that raises the faults which, in production, it would cover with a fallback."""
    return Engine(on_error=_raise, **options)


def started(*events):
    engine = strict_engine()
    for setup in events:
        decision = engine.submit(setup)
        assert decision.status in ("applied", "placed"), decision
    return engine


def decide_all(events, policy=None):
    """The engine after the events, and its decisions, which the audit has passed."""
    events = list(events)
    engine = strict_engine(force_policy=policy)
    decisions = [engine.submit(event) for event in events]
    assert list(audit(events, decisions)) == []
    return engine, decisions


def check_contract(events, policy=None, restarts=5):
    """Dry runs, snapshots and recovery from published decisions must not alter any decision."""
    events = list(events)
    reference, expected = decide_all(events, policy)
    every = max(1, len(events) // (restarts + 1))
    restored, follower = strict_engine(force_policy=policy), strict_engine(force_policy=policy)
    for position, (event, decision) in enumerate(zip(events, expected, strict=True)):
        published = decision.to_json()
        if position % every == 0:
            restored = strict_engine(force_policy=policy).restore(restored.snapshot())
            restored.decide(events[(position + 3) % len(events)])
            guess = follower.decide(event)
            guess.offset = position
            assert guess.to_json() == published, "applying decisions left another state"
        assert restored.submit(event).to_json() == published, "a snapshot or dry run left a trace"
        follower.apply(event, Decision.from_json(published))
    for engine in (restored, follower):
        assert engine.snapshot() == reference.snapshot()
        for pool in reference.pools():
            assert engine.status(pool) == reference.status(pool)
            assert json.dumps(engine.describe(pool), allow_nan=False) == json.dumps(
                reference.describe(pool)
            )
    return expected


def stir(events, rng, targets=(), extensions=(), policies=()):
    """One pool's events, with batches, repeats, releases, drains and reconfigurations mixed in."""
    declaration, *rest = events
    pool, extensions = declaration["pool"], list(extensions)
    yield declaration
    seen, waiting = [], []
    for event in rest:
        if event["type"] in ARRIVALS and rng.random() < (0.7 if waiting else 0.1):
            waiting.append({key: value for key, value in event.items() if key != "pool"})
            continue
        if waiting:
            batch = {"id": f"batch{len(seen)}", "items": waiting, "atomic": rng.random() < 0.4}
            seen.append({"type": "batch", "pool": pool, **batch})
            yield seen[-1]
            waiting = []
        seen.append(event)
        yield event
        roll, earlier = rng.random(), rng.choice(seen)
        if roll < 0.05:
            yield earlier
        elif roll < 0.20 and earlier["type"] in ARRIVALS:
            yield {"type": "release", "pool": pool, "id": earlier["id"]}
        elif 0.20 <= roll < 0.28 and targets:
            change = rng.choice(["drain", "undrain", "undrain"])
            yield {"type": change, "pool": pool, "target": rng.choice(targets)}
        elif 0.28 <= roll < 0.32 and extensions:
            yield {"type": "extend", "pool": pool, **extensions.pop(0)}
        elif 0.32 <= roll < 0.35 and policies:
            yield {"type": "configure", "pool": pool, "policy": rng.choice(policies)}
