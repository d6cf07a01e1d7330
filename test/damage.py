"""Damaged bytes for parsers, and a child process whose memory is capped."""

import os
import subprocess
import sys

from hypothesis import strategies as st

PATCHES = (
    b'\0',
    b'\xff',
    b'\xff\xff\xff\x7f',
    b'\xff\xff\xff\xff',
    bytes(4),
    b'\n',
    b' ',
    b'9' * 9,
)


@st.composite
def damaged(draw, data):
    """`data` with up to four places overwritten, and sometimes cut short."""
    random = draw(st.randoms(use_true_random=True))  # seeded; spreads evenly over long inputs
    changed = bytearray(data)
    for _ in range(random.randint(0, 4)):
        at = random.randrange(min(len(data), random.choice((200, len(data)))))
        patch = random.choice((*PATCHES, random.randbytes(1), random.randbytes(8)))
        changed[at : at + len(patch)] = patch
    return bytes(changed[: random.choice((len(data), len(data), random.randrange(len(data))))])


def run_capped(imports, code, spare_mb=150):
    """Standard output of `code`, run with only `spare_mb` more memory than `imports` need."""
    cap = f"""
import resource
size = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + {spare_mb} * 2**20,) * 2)
"""
    done = subprocess.run(
        [sys.executable, '-c', f'{imports}\n{cap}\n{code}'],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | {'OMP_NUM_THREADS': '1', 'OPENBLAS_NUM_THREADS': '1'},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
