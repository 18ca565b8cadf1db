"""Where a home keeps things. It knows nothing of the work that fills them.

home                            the folder, its format and its locks
settings                        plantwatch.toml, validated
addresses                       services' addresses, which are secrets
lake                            Parquet files, which are the truth
warehouse, warehouse_loading    DuckDB, derived from the lake
tracking                        MLflow
handed_over                     the inbox files that Plantwatch writes itself
code_version, shipped           which code is running, and the files that came with it
"""
