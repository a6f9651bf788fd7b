# Floating-point arithmetic, which on i386 is all x87.
BEGIN {
    for (y = -1; y < 1; y += 1 / 140)
        for (x = -2; x < 1; x += 1 / 140) {
            re = im = 0
            for (step = 0; step < 100 && re * re + im * im < 4; step++) {
                next_re = re * re - im * im + x
                im = 2 * re * im + y
                re = next_re
            }
            total += step
        }
    print total
}
