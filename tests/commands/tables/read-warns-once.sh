# However often a file is read, each of its warnings is given once.
printf 'u,v\n1,2\n,\n3,4\n' > t.csv
egic eval 'map (\name -> io (readTensor name)) ["t.csv", "t.csv", "t.csv"]' 2> err || exit 1
[[ $(grep -c '^warning' err) == 1 ]]
