#!/usr/bin/env bash
# Run paleoflow's driver as a job, with the arguments given to sbatch:
#   sbatch cluster/driver.sbatch validate taxa.csv climate.csv --variable July --out run --cluster cluster/slurm.toml
# A minute before the time limit it gets SIGTERM and cancels its workers. Submit it again to go on.
#SBATCH --job-name=paleoflow-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@60
exec paleoflow "$@"
