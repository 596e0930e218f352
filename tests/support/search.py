"""A seeded search for inputs on which a policy does badly."""


def worst_found(rng, fresh, size, badness, steps):
    """Hill-climbing: redraw an item or repeat one, and keep the change unless it helps."""
    items = [fresh(rng) for _ in range(size)]
    worst = badness(items)
    for _ in range(steps):
        changed = list(items)
        for _ in range(rng.randint(1, 3)):
            changed[rng.randrange(size)] = fresh(rng) if rng.random() < 0.6 else rng.choice(items)
        if (score := badness(changed)) >= worst:
            items, worst = changed, score
    return worst
