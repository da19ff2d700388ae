# What is written as .gz is gzip, members that follow one another are joined, and a file that is cut short is refused.
set -e
egic eval 'io (writeTensor "t.dat.gz" [| [| 1, 200 |] |])'
[[ $(gzip -dc t.dat.gz) == '1 200' ]]
echo '3 4' | gzip >> t.dat.gz
[[ $(egic eval 'io (readTensor "t.dat.gz")') == '[| [| 1, 200 |], [| 3, 4 |] |]' ]]
head -c $(($(wc -c < t.dat.gz) - 3)) t.dat.gz > cut.dat.gz
egic eval 'io (readTensor "cut.dat.gz")' 2> err && exit 1
grep -q 'cut short' err
