#!/bin/bash
# Installs hpcmom into a new virtual environment, then runs and plots an example on 3 ranks
# from outside the checkout.
#
#   tools/check_install.sh wheel    from a wheel built from the working tree
#   tools/check_install.sh git      from the checkout's last commit, by its git URL
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
if [[ ${1:-} != wheel && ${1:-} != git ]]; then
    echo "usage: $0 wheel|git" >&2
    exit 2
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
python3 -m venv venv
export PATH=$work/venv/bin:$PATH

if [[ $1 == wheel ]]; then
    # From a copy, since setuptools would pack whatever an earlier build left in build/.
    mkdir copy
    cp -R "$source"/{hpcmom,pyproject.toml,README.md,LICENSE} copy/
    pip wheel --quiet --no-deps --wheel-dir dist ./copy
    rm -r copy
    wheels=(dist/hpcmom-*.whl)
    pip install --quiet --no-compile "${wheels[0]}[mpich]"
else
    url=$(python -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$source")
    pip install --quiet --no-compile "hpcmom[mpich] @ git+file://localhost${url#file://}"
fi

timeout 120 mpirun -n 2 hpcmom doctor
hpcmom example bubble >bubble.toml
timeout 600 mpirun -n 3 hpcmom bubble.toml --set 'mesh.cells=[40, 40]'
grep -q '"ranks": 3' bubble.out/summary.json
hpcmom plot bubble.out --output bubble.png
test -s bubble.png
echo "The $1 install ran an example on 3 ranks and plotted it."
