"""Files: CNF, iCNF, WCNF, answers and proofs, read and written."""

# ruff: noqa: F401
from pysat_dmm._files.answers import STATUS_WORDS, check, counted, is_maxsat_row, model_fault
from pysat_dmm._files.guard import reachable, refuse_all_but_a_proof
from pysat_dmm._files.journal import Journal
from pysat_dmm._files.messages import describe, printable
from pysat_dmm._files.output import Output, check_output, write_whole
from pysat_dmm._files.reader import Content, Question, read, read_dimacs, read_parts
from pysat_dmm._files.solutions import check_solution
from pysat_dmm._files.source import FilePath
from pysat_dmm._files.whole import Claim
from pysat_dmm._files.writer import formula_text, model_pieces, model_text, weighted_text
