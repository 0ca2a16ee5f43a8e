"""Result files, and the folder of work in progress beside each. The only importer of h5py."""
