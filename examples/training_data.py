"""Choose which 60 images to label, from embeddings with junk among them."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

import kzcenter as kz

images, digits = load_digits(return_X_y=True)
rng = np.random.default_rng(0)
junk = rng.choice(len(images), 50, replace=False)
images[junk], digits[junk] = 16 * rng.random((50, 64)), -1
embeddings = PCA(32, random_state=0).fit_transform(images)
is_digit = digits >= 0

# Leaving out 30% gives typical rows of every kind, where leaving out none gives the oddest.
first = kz.select(embeddings, 30, 0.3, random_state=0).indices
# A second round takes the rows that are labelled already into account.
second = kz.select(embeddings, 30, 0.3, existing=first, random_state=0).indices
choices = {
    "uniform": rng.choice(len(images), 60, replace=False),
    "farthest-first": kz.select(embeddings, 60, random_state=0).indices,
    "z = 30%, two rounds": np.concatenate([first, second]),
}
for name, rows in choices.items():
    model = KNeighborsClassifier(1).fit(embeddings[rows], digits[rows])
    accuracy = model.score(embeddings[is_digit], digits[is_digit])
    print(f"{name:21} {np.sum(~is_digit[rows]):2} labels wasted on junk, accuracy {accuracy:.0%}")
