"""What happens on the air: the SimPy medium and users, radios, loss and batteries."""
