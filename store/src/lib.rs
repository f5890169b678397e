//! Named sets on lock-free lists and trees, generic over the reclamation scheme.
