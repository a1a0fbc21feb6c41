"""The canopy experiment of Pinty et al. 2002: when does clumping show as a bell?"""
