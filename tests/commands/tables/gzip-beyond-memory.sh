# A small file that unpacks to more than the memory limit is an error.
yes 1,2,3,4,5,6,7,8 | head -n 200000 | gzip > part.gz
for _ in {1..40}; do cat part.gz; done > t.csv.gz
egic eval --max-memory 100M 'tensorShape (io (readTensor "t.csv.gz"))' 2> err && exit 1
grep -q 'more memory' err
