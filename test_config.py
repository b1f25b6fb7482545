"""Hooks for `benchopt test`."""

import pytest


def check_test_dataset_get_data(dataset: type) -> None:
    if dataset.name == "Sample":
        pytest.skip("would read the 1.5 GB sample dataset, if this machine has it")
