"""scikit-learn's topics, row-major, for the job that topics.js writes to standard input."""
import json
import sys

from scipy.sparse import csr_matrix
from sklearn.decomposition import LatentDirichletAllocation

job = json.load(sys.stdin)
model = LatentDirichletAllocation(
    n_components=job["topics"],
    doc_topic_prior=job["alpha"],
    topic_word_prior=job["eta"],
    learning_method=job["method"],
    max_iter=job["passes"] if job["method"] == "online" else 50,
    batch_size=job["batch"],
    learning_offset=1,
    random_state=job["seed"],
).fit(csr_matrix(job["rows"]))
topics = model.components_ / model.components_.sum(axis=1, keepdims=True)
print(json.dumps(topics.ravel().tolist()))
