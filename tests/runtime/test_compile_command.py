"""`lapcodec compile`, on the smallest part of its workload."""

import logging

import numpy as np
import pytest

import codec
from codec.cli.compile import compile
from codec.runtime.kernel import Kernel, kernel


def test_what_it_has_compiled_needs_no_compiling(tmp_path, monkeypatch, caplog, capsys):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    compile(["metrics"])
    assert capsys.readouterr().out.startswith(str(tmp_path))
    calls, call = [], Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda *given: calls.append(given) or call(*given))
    codec.metrics.psnr(np.zeros((9, 9, 3), np.uint8), np.ones((9, 9, 3), np.uint8))
    caplog.clear()
    with caplog.at_level(logging.INFO, "codec.compile"):
        used, *arguments = calls[0]
        kernel(used.__wrapped__)(*arguments)  # as in a new process
    assert not caplog.records


def test_an_unknown_part_and_an_unusable_folder_are_errors(tmp_path, monkeypatch):
    with pytest.raises(codec.CodecError, match="no part 'gif'"):
        compile(["gif"])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    tmp_path.chmod(0o777)
    with pytest.raises(codec.CodecError, match="by no other user"):
        compile(["metrics"])
