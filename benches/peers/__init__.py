"""The workloads as an expert would write them with other systems."""
