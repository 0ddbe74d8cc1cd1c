"""Researchers' files and other libraries' containers become `Curves`, `Observations` or matrices.

`files.read` chooses the reader. Nearly every input ends in one of three places:

    forms.curves_of         one long or wide table for all subjects
    stack.stack             one time × variable table per subject
    matrices.files          one connectivity matrix per subject

A misread file gives wrong p-values. So what a file shows is detected, and what it leaves open is
an error that names the option to pass.
"""
