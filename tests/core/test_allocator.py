import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")

SCRIPT = """
from dupin_ops.core.allocator import keeping_freed_memory

def megabytes():
    return int(open("/proc/self/status").read().split("VmRSS:")[1].split()[0]) // 1024

def left_after_freeing():
    block = b"x" * (100 << 20)
    del block
    return megabytes() - start > 90

start = megabytes()
with keeping_freed_memory():
    with keeping_freed_memory():
        pass
    print(left_after_freeing())
print(left_after_freeing())
"""


@pytest.mark.parametrize(
    ("variables", "kept"), [({}, "True"), ({"MALLOC_TRIM_THRESHOLD_": "131072"}, "False")]
)
def test_freed_memory_is_kept_only_within_the_block_and_unless_the_user_chose(variables, kept):
    command = [sys.executable, "-c", SCRIPT]
    output = subprocess.check_output(command, env=os.environ | variables, text=True)
    assert output.split() == [kept, "False"]
