"""Sparse Cholesky factorisation with the selected inverse. It knows no surveying.

`structure.analyse` orders the unknowns (`ordering`), `cholesky.factorise` factorises and solves, and
`inverse.selected_inverse` inverts. The other modules are matrix helpers that give the same answer on every machine.
"""
