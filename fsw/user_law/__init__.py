"""The user's own law: plain Python and NumPy, traced into a kernel. See docs/own-law.md.

The function is run before flight on symbols, which record what is done to them, once for each way
through its branches. What comes out is straight-line arithmetic, which cannot allocate, loop for
ever, raise, or index out of range. Mistakes show in that run, as Python's own errors.

    choice     what `--law` names, and the text that travels with it
    module     that text, run as a module, and errors placed on its lines
    arguments  what the function is given
    symbols    numbers that record what is done to them
    library    NumPy, `math` and the Riccati solver, for such numbers
    variables  what the function keeps from one step to the next
    failures   where Python would raise in flight, and the function handles it
    watching   the lines that a call runs, and the errors that it meets
    tracing    all ways through the function, merged into one expression
    codegen    that expression, as a kernel
    comparison that kernel against the function as it was written
    law, form  the kernel as a law, or as the form of an SDRE law
"""
