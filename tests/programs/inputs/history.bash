# shellcheck shell=bash
# Commits, branches, merges and packs a small repository.
set -e
export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.invalid
export GIT_{AUTHOR,COMMITTER}_DATE='2000-01-01 00:00Z' GIT_CONFIG_NOSYSTEM=1
git() { command git -c maintenance.auto=false -C repository "$@"; }

mkdir repository
git init --quiet --initial-branch=main --template=
cp LICENSE repository
git add .
git commit --quiet -m 'Add the licence'
git checkout --quiet -b side
cp inputs/planets.tsv repository
git add .
git commit --quiet -m 'Add the planets'
git checkout --quiet main
git merge --quiet --no-ff -m 'Merge the planets' side
git repack -adq --threads=2
git fsck --strict
git log --graph --format='%H %s'
