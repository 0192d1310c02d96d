"""The response of Calderón et al., equations 25 and 26: |8 × the pixel − its eight neighbours|."""

from ..frames import Array
from ..jit import kernel


@kernel
def laplacian(grey: Array, columns: Array, out: Array) -> None:
    """Write the response of a plane into `out`. The border is mirrored about its last pixel.

    `columns` is scratch space of width + 2 numbers, of a type that holds nine times a pixel.
    """
    height, width = grey.shape
    number = columns.dtype.type
    left, middle, right = columns[:width], columns[1 : width + 1], columns[2:]
    for y in range(height):
        above = grey[y - 1 if y else min(1, height - 1)]
        below = grey[y + 1 if y < height - 1 else max(height - 2, 0)]
        row, response = grey[y], out[y]
        for x in range(width):
            middle[x] = number(above[x]) + number(row[x]) + number(below[x])
        left[0], right[width - 1] = middle[min(1, width - 1)], middle[max(width - 2, 0)]
        for x in range(width):
            response[x] = abs(number(number(9) * number(row[x]) - left[x] - middle[x] - right[x]))
