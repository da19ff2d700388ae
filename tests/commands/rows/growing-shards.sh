# Shards that start together extend one folder, and each sees that another's rows have changed.
set -e
echo 'def job row := row_"n"' > j.egi
shard() { egic batch j.egi --over t.csv --out out --shard "$1/3" -j 1; }
for rows in 4 9 20; do
    { echo n; seq $rows; } > t.csv
    shard 1 & one=$!
    shard 2 & two=$!
    shard 3; wait $one; wait $two
    diff <(sed 's/.*"value":\([0-9]*\).*/\1/' out/results-*.jsonl | sort -n) <(seq $rows)
done
sed -i 's/^2$/99/' t.csv
shard 1 2> err && exit 1
grep 'row 2 was 2 and is now 99' err
