"""Small stacks from a stage that never moved, under a lamp that never flickered, of many kinds.

Each kind takes a random generator, and gives the frames and the picture that they should make.
"""

import cv2
import numpy as np

SIZE = (144, 192)


def blurred(picture, sigma):
    return cv2.GaussianBlur(picture.astype(np.float32), (0, 0), max(sigma, 0.01))


def mottle(rng):
    """A texture with detail at all scales, a mean of 0 and a standard deviation of about 1."""
    layers = [blurred(rng.normal(size=SIZE), sigma) for sigma in (0.7, 2, 6)]
    return sum(layer / layer.std() for layer in layers) / 3**0.5


def dots(rng, count):
    picture = np.zeros(SIZE, np.float32)
    picture[tuple(rng.integers(6, np.subtract(SIZE, 6), (count, 2)).T)] = rng.uniform(0.5, 1, count)
    return picture


def slope(rng, low, high):
    """Heights from `low` to `high`, rising in any direction."""
    angle, (y, x) = rng.uniform(0, 2 * np.pi), np.indices(SIZE)
    along = np.cos(angle) * x + np.sin(angle) * y
    return low + (high - low) * (along - along.min()) / np.ptp(along)


def defocused(picture, sigmas):
    """Each pixel blurred by its own sigma, to the nearest half pixel."""
    halves, frame = np.rint(2 * np.abs(sigmas)), np.empty(picture.shape, np.float32)
    for half in np.unique(halves):
        frame[halves == half] = blurred(picture, half / 2)[halves == half]
    return frame


def photographed(rng, lights, truth, gamma=1.0):
    """Light between 0 and 1 as an 8-bit colour camera records it."""
    tint, noise = rng.uniform(0.8, 1, 3), rng.uniform(0.5, 2)

    def encoded(light):
        return 255 * np.clip(light[..., None] * tint, 0, 1) ** (1 / gamma)

    frames = [encoded(light) + rng.normal(0, noise, (*SIZE, 3)) for light in lights]
    return np.clip(np.rint(frames), 0, 255).astype(np.uint8), encoded(truth)


def counted(rng, lights):
    """Photons as a 16-bit camera counts them. The truth is the maximum projection."""
    offset, stray = rng.choice([0, 100, 400]), rng.choice([0, 2, 20])
    frames = offset + rng.poisson(np.maximum(lights, 0) + stray)
    return frames.astype(np.uint16), offset + stray + np.max(lights, axis=0)


def beads(rng, count):
    depth_of_section, brightness = rng.choice([0.6, 1.5, 20]), rng.uniform(3e3, 4e4)
    layers = [(rng.uniform(3, 8), brightness * dots(rng, count)) for _ in range(5)]

    def seen(layer, defocus):
        share = np.exp(-0.5 * (defocus / depth_of_section) ** 2)
        return share * blurred(layer, np.hypot(1.3, 0.8 * defocus))

    return counted(rng, [sum(seen(layer, z - at) for at, layer in layers) for z in range(12)])


def sparse(rng):
    return beads(rng, rng.integers(1, 4))


def dense(rng):
    return beads(rng, rng.integers(30, 90))


def sectioned(rng):
    """A stained ball or shell that leans, so that its section grows, shrinks and wanders."""
    (y, x), radius, lean = np.indices(SIZE), rng.uniform(20, 55), rng.uniform(-1.5, 1.5)
    stain, hollow = 1 + 0.2 * mottle(rng), rng.random() < 0.5
    lights = []
    for z in np.arange(14) - rng.uniform(5, 8):
        outwards = np.sqrt(((y - 72) ** 2 + (x - 96 - lean * z) ** 2) / radius**2 + (z / 6) ** 2)
        body = np.exp(-(((outwards - 1) / 0.06) ** 2)) if hollow else outwards < 1
        lights.append(blurred(800 * body * stain, 1.2))
    return counted(rng, lights)


def dark_field(rng):
    """Bright grains and flakes on black, some of them bright enough to clip."""
    flakes = (blurred(mottle(rng), 3) > rng.uniform(0.7, 1.2)) * (0.5 + 0.12 * mottle(rng))
    scene = 0.004 + flakes + rng.uniform(3, 20) * blurred(dots(rng, 50), 1)
    heights, step = slope(rng, 2, 9), rng.uniform(0.6, 1.5)
    lights = [defocused(scene, step * (heights - z)) for z in range(12)]
    return photographed(rng, lights, scene, rng.choice([1, 2.2]))


def clear_cells(rng):
    """Cells that only delay the light. Their contrast reverses as the focus passes them."""
    delay = np.zeros(SIZE, np.float32)
    for y, x in rng.integers(10, np.subtract(SIZE, 10), (rng.integers(5, 25), 2)).tolist():
        cv2.circle(delay, (x, y), int(rng.integers(5, 13)), rng.uniform(0.3, 0.8), -1)
    wave = np.fft.fft2(np.exp((1j - rng.uniform(0, 0.06)) * blurred(delay, 2)))
    squared = np.add.outer(*(np.fft.fftfreq(side) ** 2 for side in SIZE))
    step, focus = rng.uniform(15, 50), rng.uniform(3, 7)

    def seen(defocus):
        light = np.abs(np.fft.ifft2(wave * np.exp(1j * step * defocus * squared))) ** 2
        return 0.55 * blurred(light, 0.6 + 0.35 * abs(defocus))

    return photographed(rng, [seen(z - focus) for z in range(11)], seen(0))


def wandering_glints(rng):
    """Glints that are lit from one side slide as they blur, over a matt surface that is still."""
    matt = 0.3 + rng.uniform(0.04, 0.08) * mottle(rng)
    glints = rng.uniform(6, 16) * blurred(dots(rng, rng.integers(20, 80)), 1.4)
    heights, step, slide = slope(rng, 1, 10), rng.uniform(0.5, 1), rng.uniform(-1.5, 1.5, 2)
    lights = []
    for z in range(12):
        y, x = (np.indices(SIZE) + np.multiply.outer(slide, heights - z)).astype(np.float32)
        slid = cv2.remap(glints, x, y, cv2.INTER_LINEAR)
        lights.append(defocused(matt + slid, step * (heights - z)))
    return photographed(rng, lights, matt + glints)


def long_blurred_ends(rng):
    """A flat board with marks, which is far out of focus in most of the frames."""
    ground, ink = rng.permutation([rng.uniform(0.02, 0.2), rng.uniform(0.7, 1)])
    board = (ground * (1 + 0.08 * mottle(rng))).astype(np.float32)
    for corner in rng.integers(0, SIZE[::-1], (rng.integers(6, 20), 2)):
        cv2.rectangle(board, corner.tolist(), (corner + rng.integers(3, 25, 2)).tolist(), ink, -1)
    focus, step = rng.integers(8, 16), rng.uniform(0.6, 1.2)
    lights = [blurred(board, step * abs(z - focus)) for z in range(24)]
    return photographed(rng, lights, board, rng.choice([1, 2.2]))


FLUORESCENT = (sparse, dense, sectioned)
LIT = (dark_field, clear_cells, wandering_glints, long_blurred_ends)
