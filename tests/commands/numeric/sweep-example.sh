# The Monte Carlo example, from its table to its plot.
set -e
cp "$(dirname "$0")"/../../../examples/sweep/*.egi .
sed 's/200000$/5000/' "$(dirname "$0")/../../../examples/sweep/options.csv" | grep -v ',0\.1,1[23]0,' > options.csv
egic batch job.egi --over options.csv --out prices -j 2
egic run plot.egi > out 2> err
diff err /dev/null
grep -q '^The worst price is [0-3]\.[0-9]* standard errors' out
[[ $(head -c 4 prices.png | tail -c 3) == PNG ]]
