"""Results from many runs: the paper's studies, sweeps over the air, reports and batches.

Each cuts its work into `tasks`, which `workers` carry out and a `folder` remembers, so that it can resume.
"""
