# A `--save` file that cannot be written is refused before anything is timed.
set -e
echo '2 + 3' > b.egi
mkdir folder
for path in missing/base.json folder; do
    egic bench b.egi --save $path > out 2> err && exit 1
    [[ ! -s out ]]
    grep -F "cannot write \`$path\`" err
done
